# kubectl apply -k deploy/kubernetes
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [monitor.yaml]
images:
  # Built from deploy/Dockerfile. No image is published.
  - name: jumpwatch
    newName: registry.example.com/jumpwatch
    newTag: 0.2.0
# The map's name carries a hash, so a changed config restarts the pod.
configMapGenerator:
  - name: jumpwatch
    files: [jumpwatch.toml]
