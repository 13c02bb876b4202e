apiVersion: apps/v1
kind: Deployment
metadata:
  name: marginwatch-desk
spec:
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/name: marginwatch-desk}
  template:
    metadata:
      labels: {app.kubernetes.io/name: marginwatch-desk}
    spec:
      automountServiceAccountToken: false
      # Kubernetes would otherwise set variables that start with MARGINWATCH_.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: desk
          image: marginwatch
          # If tokens.toml lets anyone act, sign in as marginwatch-acting-desk, and keep to one replica.
          args: [desk, --http, "0.0.0.0:8600", --sasl-username, marginwatch-desk]
          env:
            - {name: MARGINWATCH_TOKENS, value: /run/marginwatch/desk/tokens.toml}
          envFrom:
            - configMapRef: {name: marginwatch}
          ports:
            - {name: http, containerPort: 8600}
          # Every route needs a token, so the probe can only connect.
          readinessProbe:
            tcpSocket: {port: http}
          resources:
            requests: {cpu: "1", memory: 6Gi}
            limits: {memory: 6Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: scratch, mountPath: /tmp}
            - {name: kafka, mountPath: /run/marginwatch/kafka, readOnly: true}
            - {name: tokens, mountPath: /run/marginwatch/desk, readOnly: true}
      volumes:
        - {name: scratch, emptyDir: {}}
        - {name: kafka, secret: {secretName: marginwatch-desk}}
        - {name: tokens, secret: {secretName: marginwatch-tokens}}
---
# Plain HTTP: put an ingress with TLS in front.
apiVersion: v1
kind: Service
metadata:
  name: marginwatch-desk
spec:
  selector: {app.kubernetes.io/name: marginwatch-desk}
  ports:
    - {name: http, port: 8600, targetPort: http}
