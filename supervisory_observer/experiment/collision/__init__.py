"""Keeps a planned motion clear of the robot itself and of obstacles. The distances are coal's."""
