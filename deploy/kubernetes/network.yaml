# A worker's port shows members' figures and asks for no password, so only Prometheus may reach it.
# The kubelet's probes are not bound by this.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: marginwatch-workers
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: marginwatch-worker}
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: monitoring}
      ports:
        - port: http
