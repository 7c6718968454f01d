// Risk is asked for beside a price, but a curve that has no risk should still give the price.

import { Refusal, send } from "./api.js";

export const RISK = ["cs01", "ir01", "recovery01", "jump_to_default", "theta"];

/**
 * Drops from the call each measure that is refused, and turns the reason into a warning.
 * @type {(call: import("./api.js").Call, signal: AbortSignal) => Promise<any>}
 */
export async function withRiskIfPossible(call, signal) {
  try {
    return await send(call, signal);
  } catch (error) {
    if (!(error instanceof Refusal) || !/^risk\b/.test(error.errors[0].field) || !call.body.risk.length) throw error;
    const named = call.body.risk.find((name) => new RegExp(`\\b${name}\\b`).test(error.message));
    call.body.risk = named ? call.body.risk.filter((name) => name !== named) : [];
    const reply = await withRiskIfPossible(call, signal);
    // What follows a semicolon is advice to a caller, which has just been taken.
    return { ...reply, warnings: [`Not shown: ${error.message.split(";")[0]}`, ...reply.warnings] };
  }
}
