"""The container formats. A `read` fills an Inventory and gives the samples; a `write` puts back what was kept."""
