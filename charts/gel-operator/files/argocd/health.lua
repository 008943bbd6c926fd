-- Argo CD health for every kind of gel-operator.dev.
local status = obj.status or {}
local conditions = {}
for _, condition in ipairs(status.conditions or {}) do
  conditions[condition.type] = condition
end
local ready = conditions.Ready

if obj.spec ~= nil and obj.spec.suspend then
  return { status = "Suspended", message = "spec.suspend is set." }
end
if ready == nil or status.observedGeneration ~= obj.metadata.generation then
  return { status = "Progressing", message = "The operator has not seen this spec yet." }
end
if ready.status == "True" then
  return { status = "Healthy", message = ready.message }
end
-- Waiting for a person is no fault, and neither is a stopped server or an expired preview.
if ready.reason == "ApprovalRequired" or (conditions.Stalled == nil and conditions.Reconciling == nil) then
  return { status = "Suspended", message = ready.message }
end
if conditions.Stalled ~= nil then
  return { status = "Degraded", message = ready.message }
end
return { status = "Progressing", message = ready.message }
