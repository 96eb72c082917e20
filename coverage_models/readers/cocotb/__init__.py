"""cocotb-coverage's exports."""
