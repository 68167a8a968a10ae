"""Whether the control causes agree."""
