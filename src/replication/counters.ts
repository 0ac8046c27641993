/** Replication's part of INFO stats, under the names that it has there. */
export class Counters {
  sync_full = 0;
  sync_partial_ok = 0;
  sync_partial_err = 0;
  sync_refused_empty_master = 0;
  total_net_repl_input_bytes = 0;
  total_net_repl_output_bytes = 0;
  unexpected_error_replies = 0;

  reset(): void {
    Object.assign(this, new Counters());
  }
}
