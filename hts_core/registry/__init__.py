"""Every model and method by name, with what it needs and can do. Their modules are imported on first use."""
