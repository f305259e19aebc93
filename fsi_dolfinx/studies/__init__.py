"""The scene, and the driver that plans, checks, marches and refines it."""
