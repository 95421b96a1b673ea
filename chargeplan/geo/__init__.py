"""Counties, the road graph, Interstate segments and trip routing."""
