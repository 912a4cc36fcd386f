apiVersion: apps/v1
kind: Deployment
metadata:
  name: virtloop
  labels:
    app.kubernetes.io/name: virtloop
spec:
  # One leads, and the other stands by.
  replicas: 2
  # The old pod does not wait for the new one to be ready, which a host that is down could prevent.
  strategy:
    rollingUpdate: { maxUnavailable: 1 }
  selector:
    matchLabels:
      app.kubernetes.io/name: virtloop
  template:
    metadata:
      labels:
        app.kubernetes.io/name: virtloop
    spec:
      serviceAccountName: virtloop
      terminationGracePeriodSeconds: 15
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        fsGroup: 1000
        seccompProfile: { type: RuntimeDefault }
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels:
                    app.kubernetes.io/name: virtloop
      containers:
        - name: operator
          # Build it from the Dockerfile, and name it under `images` in an overlay.
          image: virtloop:0.1.0
          args: [operator, --owner=kubernetes, "--listen=0.0.0.0:8080"]
          env:
            - name: LIBVIRT_DEFAULT_URI
              valueFrom:
                secretKeyRef: { name: virtloop-host, key: uri, optional: true }
          ports:
            - { name: http, containerPort: 8080 }
          livenessProbe:
            httpGet: { path: /healthz, port: 8080 }
            periodSeconds: 20
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /readyz, port: 8080 }
            timeoutSeconds: 5
          resources:
            requests: { cpu: 100m, memory: 192Mi }
            limits: { cpu: "2", memory: 768Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: host, mountPath: /etc/virtloop/host, readOnly: true }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - name: host
          secret: { secretName: virtloop-host, optional: true, defaultMode: 0440 }
        - name: tmp
          emptyDir: {}
