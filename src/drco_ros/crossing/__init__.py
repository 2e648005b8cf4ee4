"""Wheeled robots that cross a floor in MuJoCo: all of the closed loop but its topics. See docs/crossing.md."""
