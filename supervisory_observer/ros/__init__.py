"""Thin nodes and message conversion. Nothing outside this package imports rclpy."""
