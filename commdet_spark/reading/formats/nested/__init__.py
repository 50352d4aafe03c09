"""The formats that are built on XML, JSON or GML."""
