"""The only importer of Ryu or os-ken: the control connections, and the messages that cross them."""
