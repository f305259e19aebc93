"""From the time levels of a march to answers. Nothing here drives a march."""
