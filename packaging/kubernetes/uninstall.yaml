# Replaces the DaemonSet with one that takes the filter off each node. See docs/containers.md.
# First set both `image` lines to the image that the nodes run. If it cannot be pulled, the agent is
# gone and the programs go on holding BGP.
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: bgpsieve
  namespace: kube-system
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: bgpsieve
  template:
    metadata:
      labels:
        app.kubernetes.io/name: bgpsieve
    spec:
      hostNetwork: true
      automountServiceAccountToken: false
      priorityClassName: system-node-critical
      tolerations:
        - operator: Exists
      nodeSelector:
        kubernetes.io/os: linux
      terminationGracePeriodSeconds: 1
      initContainers:
        - name: detach
          image: bgpsieve:0.2.0
          # The last good config holds passwords.
          command: [sh, -c, "bgpsieve detach && rm -f /var/lib/bgpsieve/last-good.conf"]
          securityContext:
            runAsUser: 0
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
              add: [SYS_ADMIN, NET_ADMIN, NET_RAW, SETUID, SETGID]
            seccompProfile:
              type: RuntimeDefault
            appArmorProfile:
              type: Unconfined
            seLinuxOptions:
              type: spc_t
          volumeMounts:
            - {name: pins, mountPath: /sys/fs/bpf}
            - {name: run, mountPath: /run/bgpsieve}
            - {name: state, mountPath: /var/lib/bgpsieve}
      # The pod becomes ready once the filter is off, so `kubectl rollout status` waits for that.
      containers:
        - name: done
          image: bgpsieve:0.2.0
          command: [sleep, infinity]
          securityContext:
            runAsUser: 65534
            capabilities:
              drop: [ALL]
      volumes:
        - name: pins
          hostPath: {path: /sys/fs/bpf, type: Directory}
        - name: run
          hostPath: {path: /run/bgpsieve, type: DirectoryOrCreate}
        - name: state
          hostPath: {path: /var/lib/bgpsieve, type: DirectoryOrCreate}
