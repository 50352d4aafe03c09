"""The methods, one module each. A module has `run(graph, parameters, start) -> Partition`."""
