-- Argo CD health for every kind of gel-operator.dev.
-- Nothing is Suspended. A sync wave waits for ever on that, and so never applies the commit that would end the wait.
local status = obj.status or {}
local conditions = {}
for _, condition in ipairs(status.conditions or {}) do
  conditions[condition.type] = condition
end
local ready = conditions.Ready

if obj.spec ~= nil and obj.spec.suspend then
  -- A suspended Branch applies no migration, so the application must not go ahead.
  return { status = obj.kind == "Branch" and "Degraded" or "Healthy", message = "spec.suspend is set." }
end
if ready == nil or status.observedGeneration ~= obj.metadata.generation then
  return { status = "Progressing", message = "The operator has not seen this spec yet." }
end
if conditions.Stalled ~= nil then
  return { status = "Degraded", message = ready.message }
end
if conditions.Reconciling ~= nil then
  return { status = "Progressing", message = ready.message }
end
-- Ready, or else stopped or expired as the spec says.
return { status = "Healthy", message = ready.message }
