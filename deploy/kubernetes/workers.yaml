apiVersion: apps/v1
kind: Deployment
metadata:
  name: marginwatch-worker
spec:
  # One for the intake and one for each shard. Any one of them can do it all.
  replicas: 3
  # Duties move to a new pod in its first seconds. They should have settled before an old pod goes.
  minReadySeconds: 10
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels: {app.kubernetes.io/name: marginwatch-worker}
  template:
    metadata:
      labels: {app.kubernetes.io/name: marginwatch-worker}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9100"}
    spec:
      automountServiceAccountToken: false
      # Kubernetes would otherwise set variables that start with MARGINWATCH_.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      terminationGracePeriodSeconds: 30
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          # The pods that an upgrade is about to remove do not count.
          matchLabelKeys: [pod-template-hash]
          labelSelector:
            matchLabels: {app.kubernetes.io/name: marginwatch-worker}
      containers:
        - name: worker
          image: marginwatch
          args: [worker, --http, "0.0.0.0:9100", --sasl-username, marginwatch-worker]
          envFrom:
            - configMapRef: {name: marginwatch}
          ports:
            - {name: http, containerPort: 9100}
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            initialDelaySeconds: 30
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 2
            timeoutSeconds: 2
          resources:
            # No limit on the processor: throttling would delay suspensions.
            # With --standby each pod holds every shard, so the memory must fit them all.
            requests: {cpu: "2", memory: 4Gi}
            limits: {memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: scratch, mountPath: /tmp}
            - {name: kafka, mountPath: /run/marginwatch/kafka, readOnly: true}
      volumes:
        - {name: scratch, emptyDir: {}}
        - {name: kafka, secret: {secretName: marginwatch-worker}}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: marginwatch-worker
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: marginwatch-worker}
