"""From the bodies' mesh to the wetted surface: skins, waterlines, flat pieces and the port."""
