"""usage: os_ken_speaker.py ADDRESS PEER PEER_AS EVENTS. Writes each route event as a JSON line."""
import json
import logging
import sys

from os_ken.lib import hub


def main(address, peer, peer_as, path):
    hub.patch(thread=False)
    from os_ken.services.protocols.bgp.bgpspeaker import BGPSpeaker
    logging.basicConfig(level=logging.WARNING)
    events = open(path, "a", buffering=1)

    def note(event, *_):
        attributes = {code: attribute.serialize().hex()
                      for code, attribute in event.path.pathattr_map.items() if code not in (14, 15)
                      } if not event.is_withdraw else None
        family = event.path.route_family
        print(json.dumps({"family": [family.afi, family.safi], "attributes": attributes,
                          "route": event.path.nlri.formatted_nlri_str}), file=events)

    speaker = BGPSpeaker(65000, address, bgp_server_hosts=[address], adj_rib_in_change_handler=note)
    # It keeps only the VPN routes that a VRF imports.
    speaker.vrf_add("65000:1", ["64500:100"], ["65000:1"])
    speaker.neighbor_add(peer, int(peer_as), connect_mode="passive", enable_ipv6=True,
                         enable_vpnv4=True, enable_vpnv6=True, enable_evpn=True,
                         enable_ipv4fs=True, enable_ipv6fs=True)
    print("ready", flush=True)
    while True:
        hub.sleep(60)


if __name__ == "__main__":
    main(*sys.argv[1:])
