"""`campaign holes`: a verdict for each hole, and the causes that they share."""
