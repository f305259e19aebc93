"""New, even triangles on a surface of triangles, curved where it is smooth.

gmsh remeshes through a map of each patch onto a plane, which a slender tail defeats. Here the
triangles are split, collapsed, flipped and moved in space, after Botsch and Kobbelt (2004).
"""
