"""`mmwave eeprom`"""

import sys
from typing import Annotated

import typer

from mmwave_cli import console, live


def run(
    new_card: Annotated[
        str, typer.Option("--new-card", metavar="IP", help="The card's address from now on.")
    ],
    new_host: Annotated[
        str, typer.Option("--new-host", metavar="IP", help="The address that it will send to.")
    ],
    new_mac: Annotated[
        str, typer.Option("--new-mac", metavar="MAC", help="Its MAC address, in hex.")
    ] = "12:34:56:78:90:12",
    new_control_port: Annotated[
        int, typer.Option("--new-control-port", help="Its UDP port for commands.")
    ] = 4096,
    new_data_port: Annotated[
        int, typer.Option("--new-data-port", help="Its UDP port for samples.")
    ] = 4098,
    card: live.CardOption = None,
    host: live.HostOption = None,
    control_port: live.ControlPortOption = None,
    card_port: live.CardPortOption = None,
    yes: Annotated[bool, typer.Option("--yes", help="Write without asking.")] = False,
) -> None:
    """Store new network addresses in a DCA1000. No other command writes its EEPROM.

    --card, --host and --control-port say where the card is now.

    \b
    Example:
      mmwave eeprom --new-card 192.168.34.180 --new-host 192.168.34.30 --new-mac 12:34:56:78:90:14
    """
    from mmwave import ConfigError
    from mmwave.device import Card
    from mmwave.device.dca1000.protocol import eeprom_payload

    eeprom_payload(new_host, new_card, new_mac, new_control_port, new_data_port)
    connection = live.connect(card=card, host=host, control_port=control_port, card_port=card_port)
    console.say(f"The card at {connection.card} is to keep:")
    console.say_table(
        [
            ("Card", new_card),
            ("Host", new_host),
            ("MAC", new_mac),
            ("Control port", new_control_port),
            ("Data port", new_data_port),
        ],
        indent="  ",
    )
    if not (yes or (sys.stdin.isatty() and typer.confirm("Write its EEPROM?"))):
        raise ConfigError("Nothing was written. Pass --yes to write without being asked.")
    with Card(connection) as device:
        device.write_eeprom(
            host=new_host,
            card=new_card,
            mac=new_mac,
            control_port=new_control_port,
            data_port=new_data_port,
        )
    console.say(
        "Written. Set switch SW2.6 to the EEPROM's addresses, power the card off and on, and give "
        f"this computer the address {new_host}. The switch's other position brings back the "
        "factory addresses."
    )
