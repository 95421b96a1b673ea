"""Search for the best use of a public budget on purchase subsidies and station grants."""
