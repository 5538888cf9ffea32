# Deployments for a Prefect work pool whose workers have htsflow installed:
#
#   prefect work-pool create htsflow --type process
#   prefect --no-prompt deploy --all --prefect-file deploy/prefect.yaml
#   prefect worker start --pool htsflow
#
# Add an entry per pipeline. `source` is a built-in pipeline's name, or a spec's path on the workers.
# Workers need HTSFLOW_HOME set to a folder that lasts: that is where reruns find their records.
name: htsflow

# The code is installed, so there is nothing to fetch.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: /tmp

deployments:
  - name: brazil-electricity
    entrypoint: flows.deployed.refresh
    parameters:
      source: brazil-electricity
    schedules:
      - cron: "0 6 5 * *"
        timezone: America/Sao_Paulo
    concurrency_limit: 1
    work_pool:
      name: htsflow

  # Needs no network: run it from the Prefect page to try a new installation.
  - name: us-employment
    entrypoint: flows.deployed.refresh
    parameters:
      source: us-employment
    concurrency_limit: 1
    work_pool:
      name: htsflow
