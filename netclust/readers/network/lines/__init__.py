"""From a layer of lines to a network. Start at `line_layers`."""
