# kubectl apply --kustomize deploy/kubernetes
# Set the image here and the broker in settings.yaml. docs/deploying.md lists the three secrets to create.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - settings.yaml
  - workers.yaml
  - desk.yaml
  - network.yaml
images:
  - name: marginwatch
    newName: registry.example/marginwatch
    newTag: 0.1.0
