"""A job for gmsh's child process, which cannot import the tests themselves."""

from fsi_dolfinx.meshing.mesher.child import time_limit


def endless(gmsh, error):
    gmsh.model.occ.addBox(0, 0, 0, 1, 1, 1)
    gmsh.model.occ.synchronize()
    gmsh.option.setNumber("Mesh.MeshSizeMax", 3e-3)
    with time_limit(0.2, error):
        gmsh.model.mesh.generate(3)
