"""The sections of a scenario file. Their descriptions become the template and the reference."""
