"""What each knob does."""
