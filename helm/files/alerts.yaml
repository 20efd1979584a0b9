# A Prometheus rule file. A sidecar's series need the labels namespace, pod and quorate_service.
groups:
  - name: quorate-services
    rules:
      - alert: QuorateNoLeader
        expr: max by (namespace, quorate_service) (quorate_has_leader) == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.namespace }}/{{ $labels.quorate_service }} has no leader, and commits nothing."
          description: "See what it waits for: kubectl quorate status {{ $labels.quorate_service }} -n {{ $labels.namespace }}"

      - alert: QuorateAllSidecarsDown
        expr: max by (namespace, quorate_service) (up{quorate_service!=""}) == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "No sidecar of {{ $labels.namespace }}/{{ $labels.quorate_service }} answers Prometheus."
          description: Look at the pods, and at whether a network policy lets Prometheus in.

      - alert: QuorateDiskFull
        expr: max by (namespace, quorate_service) (quorate_disk_full_members) > 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "A member of {{ $labels.namespace }}/{{ $labels.quorate_service }} has no room for writes."
          description: Raise spec.storage.size.

      - alert: QuorateDiskLow
        expr: quorate_disk_free_bytes < 128 * 1024 * 1024
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.namespace }}/{{ $labels.pod }} has {{ $value | humanize1024 }}B of disk left."
          description: Raise spec.storage.size before writes are refused.

      - alert: QuorateMemberUnreachable
        expr: max by (namespace, quorate_service) (quorate_unreachable_members) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "A member of {{ $labels.namespace }}/{{ $labels.quorate_service }} does not answer the others."
          description: "See who cannot reach whom: kubectl quorate status {{ $labels.quorate_service }} -n {{ $labels.namespace }}"

      - alert: QuorateMemberNotReady
        expr: quorate_state{state="ready"} == 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "The sidecar of {{ $labels.namespace }}/{{ $labels.pod }} is not ready."
          description: "See what it waits for: kubectl quorate status {{ $labels.quorate_service }} --pod {{ $labels.pod }} -n {{ $labels.namespace }}"

      - alert: QuorateFrequentElections
        expr: max by (namespace, quorate_service) (increase(quorate_views_entered_total[15m])) > 5
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.namespace }}/{{ $labels.quorate_service }} keeps changing its leader."
          description: The sidecars may be short of CPU, or losing packets.

      - alert: QuorateStoreRebuilt
        expr: increase(quorate_store_rebuilds_total[1h]) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.namespace }}/{{ $labels.pod }} has rebuilt its store."
          description: The store was damaged, or differed from the majority's. The sidecar's log has the cause.

      - alert: QuorateRequestsFailing
        expr: |
          sum by (namespace, quorate_service) (
            rate(quorate_requests_total{outcome=~"NO_QUORUM|NOT_READY|OVERLOADED|DISK_FULL|OUTCOME_UNKNOWN"}[5m])
          )
          / sum by (namespace, quorate_service) (rate(quorate_requests_total{method!="Status"}[5m]))
          > 0.05
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.namespace }}/{{ $labels.quorate_service }} cannot serve {{ $value | humanizePercentage }} of its requests."
          description: The dashboard shows the reasons. Conflicts and bad requests do not count.

      - alert: QuorateSiteBehind
        expr: min by (namespace, quorate_service) (quorate_site_lag_seconds) > 60
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.namespace }}/{{ $labels.quorate_service }} is {{ $value | humanizeDuration }} behind its primary site."
          description: "See why: kubectl describe qlink {{ $labels.quorate_service }} -n {{ $labels.namespace }}"

      - alert: QuorateConflictsOpen
        expr: max by (namespace, quorate_service) (quorate_conflicts) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "A merge has left {{ $value }} conflicts in {{ $labels.namespace }}/{{ $labels.quorate_service }}."
          description: "See them: kubectl quorate conflicts list {{ $labels.quorate_service }} -n {{ $labels.namespace }}"

  - name: quorate-operator
    rules:
      - alert: QuorateOperatorDown
        expr: absent(quorate_operator_is_leader == 1)
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: No Quorate operator holds the lease.
          description: Services still fail over, but nothing scales them, rolls them or renews their certificates.

      - alert: QuorateOperatorCannotWatch
        expr: sum by (kind) (rate(quorate_operator_watch_failures_total[5m])) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "The Quorate operator cannot watch {{ $labels.kind }} objects."
          description: Its log has the cause, such as a missing permission.

      - alert: QuorateServiceUnavailable
        expr: max by (service_namespace, service_name) (quorate_operator_service_condition{condition="Available", reason="NoQuorum"}) == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "The operator finds no leader for {{ $labels.service_namespace }}/{{ $labels.service_name }}."
          description: "See why: kubectl describe rsvc {{ $labels.service_name }} -n {{ $labels.service_namespace }}"

      - alert: QuorateServiceBlocked
        expr: max by (service_namespace, service_name) (quorate_operator_service_condition{condition="Reconciled"}) == 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "The operator cannot carry out the spec of {{ $labels.service_namespace }}/{{ $labels.service_name }}."
          description: "See why: kubectl describe rsvc {{ $labels.service_name }} -n {{ $labels.service_namespace }}"

      - alert: QuorateChangeStuck
        expr: max by (service_namespace, service_name) (quorate_operator_service_condition{condition="Progressing"}) == 1
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: "A roll or a scaling of {{ $labels.service_namespace }}/{{ $labels.service_name }} has not ended."
          description: "See what it waits for: kubectl describe rsvc {{ $labels.service_name }} -n {{ $labels.service_namespace }}"

      - alert: QuoratePartitioned
        expr: max by (service_namespace, service_name) (quorate_operator_service_condition{condition="Partitioned"}) == 1
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "The members of {{ $labels.service_namespace }}/{{ $labels.service_name }} are cut apart."
          description: "See the sides: kubectl describe rsvc {{ $labels.service_name }} -n {{ $labels.service_namespace }}"

      - alert: QuorateBackupFailing
        expr: max by (service_namespace, service_name) (quorate_operator_service_condition{condition="BackedUp", reason!="NoneYet"}) == 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "The scheduled backups of {{ $labels.service_namespace }}/{{ $labels.service_name }} fail."
          description: "See why: kubectl describe rsvc {{ $labels.service_name }} -n {{ $labels.service_namespace }}"
