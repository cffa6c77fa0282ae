# bgpsieve on every node, beside Calico, MetalLB or FRR. See docs/containers.md.
# Deleting this leaves the programs holding BGP. Apply uninstall.yaml first.
apiVersion: v1
kind: ConfigMap
metadata:
  name: bgpsieve
  namespace: kube-system
data:
  bgpsieve.conf: |
    local-as 65000
    interface eth*
    # The probes need this.
    metrics 127.0.0.1:9179
    policy fabric {
        strip attribute prefix-sid
    }
    peer 192.0.2.0/24 {
        remote-as external
        import fabric
    }
---
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: bgpsieve
  namespace: kube-system
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: bgpsieve
  # A node's old agent must exit before its new one can start.
  updateStrategy:
    type: RollingUpdate
    rollingUpdate:
      maxSurge: 0
      maxUnavailable: 1
  minReadySeconds: 10
  template:
    metadata:
      labels:
        app.kubernetes.io/name: bgpsieve
    spec:
      hostNetwork: true
      automountServiceAccountToken: false
      # A node that evicts the pod would hold its own BGP sessions.
      priorityClassName: system-node-critical
      tolerations:
        - operator: Exists
      nodeSelector:
        kubernetes.io/os: linux
      terminationGracePeriodSeconds: 15
      containers:
        - name: bgpsieve
          image: bgpsieve:0.2.0
          args: [run, --keep-attached]
          securityContext:
            runAsUser: 0
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
              add:
                - SYS_ADMIN # loading programs, and finding them by id; it includes BPF and PERFMON
                - NET_ADMIN # attaching them
                - NET_RAW # sending segments on
                - SETUID # leaving root in the processes that read from the network
                - SETGID
                - KILL # ending those processes
            seccompProfile:
              type: RuntimeDefault
            # The default profiles forbid writing to the node's /sys/fs/bpf.
            appArmorProfile:
              type: Unconfined
            seLinuxOptions:
              type: spc_t
          resources:
            requests:
              cpu: 50m
              memory: 128Mi
          startupProbe:
            httpGet: {host: 127.0.0.1, port: 9179, path: /healthz}
            periodSeconds: 1
            failureThreshold: 120
          livenessProbe:
            httpGet: {host: 127.0.0.1, port: 9179, path: /healthz}
            periodSeconds: 5
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {host: 127.0.0.1, port: 9179, path: /readyz}
            periodSeconds: 2
            timeoutSeconds: 2
          volumeMounts:
            - {name: config, mountPath: /etc/bgpsieve, readOnly: true}
            - {name: pins, mountPath: /sys/fs/bpf}
            - {name: run, mountPath: /run/bgpsieve}
            - {name: state, mountPath: /var/lib/bgpsieve}
      # The next pod takes over from what these hold, so they must be the node's.
      volumes:
        - name: config
          configMap: {name: bgpsieve}
        - name: pins
          hostPath: {path: /sys/fs/bpf, type: Directory}
        - name: run
          hostPath: {path: /run/bgpsieve, type: DirectoryOrCreate}
        - name: state
          hostPath: {path: /var/lib/bgpsieve, type: DirectoryOrCreate}
