"""The distributed solver: messages, nodes, the coordinator, and the engines that run them."""
