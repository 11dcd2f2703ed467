"""The policies, the convex model and the training recipe of Inventory."""
