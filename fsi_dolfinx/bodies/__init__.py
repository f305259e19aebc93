"""The kinds of body that can close the port, and their wetted surfaces."""
