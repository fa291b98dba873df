"""Every option, declared once. Its flag, its typed keyword and its reference come from that.

Nothing heavy is imported here, because ``--help`` must be instant.
"""
