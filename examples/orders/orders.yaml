apiVersion: quorate.dev/v1alpha1
kind: ReplicatedService
metadata:
  name: orders
spec:
  replicas: 3
  storage:
    size: 1Gi
  template:
    spec:
      containers:
        - name: app
          image: localhost/quorate:dev
          command: [node, /app/dist/examples/orders/server.js]
          ports:
            - { name: http, containerPort: 8080 }
          readinessProbe:
            tcpSocket: { port: http }
            periodSeconds: 1
          securityContext:
            runAsNonRoot: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
            seccompProfile: { type: RuntimeDefault }
