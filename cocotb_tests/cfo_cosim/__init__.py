"""The cocotb bench and its runner."""
