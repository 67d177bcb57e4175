"""Draining and forgetting. It owns what the operator has drained.

It reads trees and circuits to judge a request, and acts only by taking links out of service.
"""
