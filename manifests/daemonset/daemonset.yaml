apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: virtloop
  labels:
    app.kubernetes.io/name: virtloop
spec:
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
      nodeSelector:
        virtloop.dev/libvirt: "true"
      securityContext:
        # libvirt lets root in. Its group has another number on each distribution.
        runAsUser: 0
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: operator
          # Build it from the Dockerfile, and name it under `images` in an overlay.
          image: virtloop:0.1.0
          args:
            - operator
            - --owner=kubernetes
            - --host-selector=virtloop.dev/node=$(NODE_NAME)
            - --listen=0.0.0.0:8080
          env:
            - name: NODE_NAME
              valueFrom:
                fieldRef: { fieldPath: spec.nodeName }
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
            # The directory, since a daemon that restarts makes its socket anew.
            - { name: libvirt, mountPath: /run/libvirt }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - name: libvirt
          hostPath: { path: /run/libvirt, type: Directory }
        - name: tmp
          emptyDir: {}
