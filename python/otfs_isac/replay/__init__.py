"""The radar on recordings: alignment, frames in stretches, and the forms that results take."""
