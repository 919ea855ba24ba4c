"""The parts of `io.matrices`: numbers in text files, and the clocks among them."""
