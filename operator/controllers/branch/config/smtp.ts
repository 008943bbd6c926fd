import type { BranchConfig } from "../../../../crds/index.ts";
import type { BranchScope } from "../../../runtime/reconcile-scope.ts";
import type { ConfigRecord } from "../../../server/settings.ts";
import type { Entry } from "../../../server/state-table.ts";

/** `undefined` leaves it to Gel, which sends the password and the mail in plain text if the server offers no STARTTLS. */
export type SmtpSecurity = NonNullable<BranchConfig["smtp"]>["security"];

export const DEFAULT_SMTP_SECURITY = "STARTTLS";

/**
 * What a spec without `security` gets. A branch that already sends with Gel's own default goes on doing so: STARTTLS has
 * another port too, and no status would show that its mail has stopped.
 */
export async function defaultSmtpSecurity(
  { object, status }: BranchScope,
  record: Entry<ConfigRecord>,
  wasLeftToGel: boolean,
): Promise<SmtpSecurity> {
  const { smtp } = object.spec.config ?? {};
  const isUnstated = smtp !== undefined && smtp.security === undefined;
  const hasOptionalTls = (isUnstated && (record.value?.hasOptionalTls ?? wasLeftToGel)) || undefined;
  if (record.value && record.value.hasOptionalTls !== hasOptionalTls)
    await record.save({ ...record.value, hasOptionalTls });
  if (!hasOptionalTls) return DEFAULT_SMTP_SECURITY;

  const way = "Add security: STARTTLS to spec.config.smtp, or security: STARTTLSOrPlainText to keep that.";
  status.warn(`Mail and its password go in plain text if the mail server offers no STARTTLS. ${way}`);
  return undefined;
}
