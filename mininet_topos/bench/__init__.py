"""The benchmarks. docs/design/benchmarks.md gives their methods and figures."""
