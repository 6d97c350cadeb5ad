"""The machine, its threads and the ranks, and how a box is shared among them."""
