# Prometheus alerts. They assume a scrape job named "bgpsieve".
groups:
  - name: bgpsieve
    rules:
      # The endpoint ends with the agent. Under `on-agent-loss hold`, sessions
      # last only until their hold timers expire, so this does not wait.
      - alert: BgpsieveAgentDown
        expr: up{job="bgpsieve"} == 0
        labels:
          severity: critical
        annotations:
          summary: "bgpsieve on {{ $labels.instance }} is not running"

      - alert: BgpsieveSessionNotEnforced
        expr: bgpsieve_session_enforced{mode="enforce", status!="no session"} == 0
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "Peer {{ $labels.peer }} is not enforced: {{ $labels.reason }}"

      # The session is down, or on a bridge it takes a link that the config does not list.
      - alert: BgpsieveNoSession
        expr: bgpsieve_session_enforced{mode="enforce", status="no session"} == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "bgpsieve on {{ $labels.instance }} sees no session of peer {{ $labels.peer }}"

      # `bgpsieve show peers` says why, and what the on-change command did.
      - alert: BgpsieveRefreshOwed
        expr: bgpsieve_refresh_owed == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The {{ $labels.direction }} routes of {{ $labels.peer }} may not follow the policy"

      # A reload or a reboot would discard them.
      - alert: BgpsieveLiveEdits
        expr: bgpsieve_live_edits > 0
        for: 1d
        labels:
          severity: info
        annotations:
          summary: "bgpsieve on {{ $labels.instance }} has rules that its config file lacks"

      # Often a mistyped address. `bgpsieve show peers --unlisted` prints the missing block.
      - alert: BgpsieveSessionUnlisted
        expr: bgpsieve_unlisted_session_info == 1
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "No peer covers the session with {{ $labels.address }} on {{ $labels.interface }}"

      # `bgpsieve show interfaces` gives the reason.
      - alert: BgpsieveInterfaceNotFiltered
        expr: bgpsieve_interface_attached == 0
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.interface }} on {{ $labels.instance }} is {{ $labels.state }}"

      # Frames that cannot be sent stall the session that they belong to.
      - alert: BgpsieveFramesUnsent
        expr: increase(bgpsieve_interface_frames_unsent_total[5m]) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "bgpsieve cannot send on {{ $labels.interface }}; see its log"

      # The link is attached, so the alert for links does not cover these sessions.
      - alert: BgpsieveSessionInsideIpsec
        expr: increase(bgpsieve_interface_segments_ipsec_total[5m]) > 0
        labels:
          severity: warning
        annotations:
          summary: "BGP inside policy-based IPsec passes {{ $labels.interface }} unfiltered"

      - alert: BgpsieveConfigStale
        expr: bgpsieve_config_stale == 1
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "bgpsieve on {{ $labels.instance }} refused its config, and runs an earlier one"

      # `bgpsieve resets` says how each ended, and names the suspects.
      - alert: BgpsieveSessionFlapping
        expr: sum by (instance, peer) (increase(bgpsieve_session_resets_total[15m])) >= 3
        labels:
          severity: warning
        annotations:
          summary: "The session with {{ $labels.peer }} keeps ending; see `bgpsieve resets`"

      # A series appears with its first reset, which increase() alone does not see.
      - alert: BgpsieveSessionResetOnUpdate
        expr: >-
          increase(bgpsieve_session_resets_total{cause="update_error"}[15m]) > 0
          or (bgpsieve_session_resets_total{cause="update_error"}
          unless last_over_time(bgpsieve_session_resets_total[1h] offset 15m))
        labels:
          severity: warning
        annotations:
          summary: "An UPDATE ended the session with {{ $labels.peer }}; see `bgpsieve resets`"

      # It strips more than the peer's own policy would, until `bgpsieve resets --clear`.
      - alert: BgpsieveFallbackActive
        expr: bgpsieve_fallback_active == 1
        labels:
          severity: warning
        annotations:
          summary: "Peer {{ $labels.peer }} has its fallback on {{ $labels.direction }}"

      # A burst may use the pool up for a moment.
      - alert: BgpsievePoolShort
        expr: bgpsieve_pool_short == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "bgpsieve on {{ $labels.instance }} is short of buffers, which slows sessions"

      # Over 100 dropped routes in five minutes, at ten times the hour before's rate.
      - alert: BgpsieveDropSpike
        expr: >-
          increase(bgpsieve_agent_routes_dropped_total[5m]) > 100
          and rate(bgpsieve_agent_routes_dropped_total[5m])
          > 10 * rate(bgpsieve_agent_routes_dropped_total[1h] offset 5m)
        labels:
          severity: warning
        annotations:
          summary: "Many routes dropped on {{ $labels.direction }} of peer {{ $labels.peer }}"
