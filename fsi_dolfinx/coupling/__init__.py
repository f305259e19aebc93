"""The schemes, the port between the fluid and a body, and the march of the two together."""
