"""The bound, the sampling model and the training recipe of PacketScheduling."""
