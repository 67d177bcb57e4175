"""The only importer of Ryu or os-ken: decodes what switches say, and encodes and sends commands."""
