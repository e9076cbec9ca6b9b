# Makes `kustomize edit set image` change the members' image along with the operator's.
images:
  - kind: Deployment
    path: spec/template/spec/containers[]/env[]/value
