"""Links by name. Each takes a `Port`, and the `radio` settings that it names."""

from channel.links.base import Link
from channel.links.bluetooth_le import BluetoothLe1M, BluetoothLe2M
from channel.links.ieee802154 import Ieee802154
from channel.links.ieee802156 import Ieee802156Csma, Ieee802156Scheduled

LINKS: dict[str, type[Link]] = {
    "802.15.4": Ieee802154,
    "802.15.6-scheduled": Ieee802156Scheduled,
    "802.15.6-csma": Ieee802156Csma,
    "ble-1m": BluetoothLe1M,
    "ble-2m": BluetoothLe2M,
}
