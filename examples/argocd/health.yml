# Teaches Argo CD the conditions of every virtloop kind. It replaces any resource.customizations that you have.
#   kubectl -n argocd patch configmap argocd-cm --patch-file health.yml
data:
  resource.customizations: |
    "virtloop.dev/*":
      health.lua: |
        local status = obj.status or {}
        if status.observedGeneration ~= obj.metadata.generation then
          return {status = "Progressing", message = "waiting for the operator"}
        end
        local conditions = {}
        for _, condition in ipairs(status.conditions or {}) do
          conditions[condition.type] = condition
        end
        local ready = conditions.Ready or {}
        if conditions.Stalled then
          return {status = "Degraded", message = conditions.Stalled.message}
        elseif ready.status == "True" then
          return {status = "Healthy", message = (conditions.RestartRequired or ready).message}
        elseif ready.reason == "Suspended" then
          return {status = "Suspended", message = ready.message}
        end
        return {status = "Progressing", message = ready.message}
