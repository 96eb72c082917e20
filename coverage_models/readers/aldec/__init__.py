"""Riviera-PRO's and Active-HDL's reports."""
