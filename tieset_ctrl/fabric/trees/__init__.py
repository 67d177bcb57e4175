"""The spanning trees. It owns their agents, commits, wraps, home trees and backups.

It reads links and ports, and writes every fact that opens a trunk, routes a frame or wraps a link.
"""
