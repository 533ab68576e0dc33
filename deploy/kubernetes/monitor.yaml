apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: jumpwatch
spec:
  # A second replica would fence the first.
  replicas: 1
  serviceName: jumpwatch
  # With the default, an update would wait for a pod that is not ready.
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/name: jumpwatch}
  template:
    metadata:
      labels: {app.kubernetes.io/name: jumpwatch}
    spec:
      terminationGracePeriodSeconds: 45
      automountServiceAccountToken: false
      # They would be variables named JUMPWATCH_*, which are taken for settings.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: monitor
          image: jumpwatch
          args: [run, --config, /etc/jumpwatch/jumpwatch.toml, --state-dir, /data/state, --out, /data/out]
          envFrom:
            - secretRef: {name: jumpwatch}
          ports:
            - {name: http, containerPort: 8642}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 60
          # Slower than the watchdog, which should speak before the pod is restarted.
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 15
            timeoutSeconds: 5
            failureThreshold: 5
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          # benchmarks/results/performance.md has the sizing.
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 3Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: config, mountPath: /etc/jumpwatch, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: config
          configMap: {name: jumpwatch}
        - name: tmp
          emptyDir: {}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: jumpwatch
  labels: {app.kubernetes.io/name: jumpwatch}
spec:
  clusterIP: None
  # A monitor that cannot page is not ready, and its page and metrics say why.
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: jumpwatch}
  ports:
    - {name: http, port: 8642, targetPort: http}
---
# The page shows the book and asks for no login.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: jumpwatch
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: jumpwatch}
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector: {}
          podSelector:
            matchLabels: {jumpwatch-client: "true"}
      ports:
        - {port: 8642}
