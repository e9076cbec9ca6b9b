apiVersion: apps/v1
kind: Deployment
metadata:
  name: dispersedledger-operator
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: dispersedledger-operator}
  template:
    metadata:
      labels: {app.kubernetes.io/name: dispersedledger-operator}
    spec:
      serviceAccountName: dispersedledger-operator
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: operator
          image: localhost/dispersedledger:dev
          command: [/dl-operator]
          args: ["--namespace=$(NAMESPACE)", "--node-image=$(NODE_IMAGE)"]
          env:
            - name: NAMESPACE
              valueFrom: {fieldRef: {fieldPath: metadata.namespace}}
            - name: NODE_IMAGE
              value: localhost/dispersedledger:dev
          ports:
            - {name: metrics, containerPort: 8080}
            - {name: health, containerPort: 8081}
          livenessProbe: {httpGet: {path: /healthz, port: health}, timeoutSeconds: 5}
          readinessProbe: {httpGet: {path: /readyz, port: health}, timeoutSeconds: 5, periodSeconds: 2}
          resources:
            requests: {cpu: 50m, memory: 64Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
