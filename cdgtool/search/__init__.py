"""Ask/tell strategies. Nothing here does I/O or knows a design."""
