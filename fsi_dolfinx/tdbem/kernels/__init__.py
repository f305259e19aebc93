"""The compiled code. Its cache on the disk is keyed on the source of this whole folder."""
