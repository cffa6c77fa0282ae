"""Namespaces, routers and BGP speakers for the tests that need a real kernel."""
