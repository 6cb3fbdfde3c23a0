"""The reference characteristic: a vendor's speed lines, carried to any gas and speed."""

from models.characteristic.speed_line import SpeedLine
from models.characteristic.vendor import VendorCharacteristic
from models.characteristic.vendor_lines import Method, VendorLines

__all__ = ["Method", "SpeedLine", "VendorCharacteristic", "VendorLines"]
