"""What the HTML page of each workflow says. These modules are for rank 0 alone."""
