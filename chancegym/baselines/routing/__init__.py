"""The policies and the bound of DynamicRouting."""
