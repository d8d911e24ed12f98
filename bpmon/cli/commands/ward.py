"""`bpmon ward`."""

import click

from bpmon.cli.commands.demo import require_terminal
from bpmon.config.loading import load_settings
from bpmon.errors import BpmonError
from bpmon.forward.endpoints import mqtt_endpoint


@click.command()
def ward() -> int | None:
    """Watch many beds: each one's latest reading and its age, trend and alarms. It can change nothing.

    It listens to the MQTT broker that mqtt names in the config's [forward] table. Arrow and page keys scroll.
    """
    settings = load_settings()
    if not settings.forward.mqtt:
        remedy = 'Under [forward] in the config, set mqtt = "mqtt://host:1883".'
        raise BpmonError("not-configured", "No MQTT broker is configured.", remedy)
    broker = mqtt_endpoint(settings.forward)
    require_terminal("Use `ssh -t` for a remote screen, or subscribe to bpmon/# in a script.")
    from bpmon.ui.ward.subscription import subscribed
    from bpmon.ui.ward.ward_app import WardApp

    with subscribed(broker) as beds:
        app = WardApp(beds, str(broker), settings.display)
        app.run(mouse=settings.display.mouse)
    return app.return_code
