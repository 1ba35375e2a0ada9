"""The rules on units and stores. Each is checked, and priced by its dual, as it is stated."""
