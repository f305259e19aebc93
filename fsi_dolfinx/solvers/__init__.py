"""How the equations of one step are solved."""
