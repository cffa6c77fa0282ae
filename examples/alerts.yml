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
        expr: bgpsieve_session_enforced{mode="enforce"} == 0
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "Peer {{ $labels.peer }} is not enforced: {{ $labels.reason }}"

      # Over 100 dropped UPDATEs in five minutes, at ten times the hour before's rate.
      - alert: BgpsieveDropSpike
        expr: >-
          increase(bgpsieve_agent_updates_dropped_total[5m]) > 100
          and rate(bgpsieve_agent_updates_dropped_total[5m])
          > 10 * rate(bgpsieve_agent_updates_dropped_total[1h] offset 5m)
        labels:
          severity: warning
        annotations:
          summary: "Many UPDATEs dropped on {{ $labels.direction }} of peer {{ $labels.peer }}"
