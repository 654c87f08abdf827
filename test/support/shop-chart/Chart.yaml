# A chart that knows nothing of Signet, with each shape that "embed" must handle. Its pods run the example's app.
apiVersion: v1
name: shop
version: 1.0.0
appVersion: "2.4.0"
