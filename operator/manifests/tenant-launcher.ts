export const LAUNCHER_MODULE = "serve_tenants";

/**
 * A Python module that starts Gel's server, and its compilers, with one correction.
 *
 * In multi-tenant mode Gel 7.1 compiles for every tenant as if it had a Postgres of its own, under the default tenant
 * id. So `create branch` and `create role` would name another tenant's databases and roles. With this, each call to a
 * compiler carries what the server knows of that tenant's Postgres. A call without it gets an id that no data has.
 */
export const TENANT_LAUNCHER = `import os, pickle, sys

def run_server():
    from edb.pgsql import params
    from edb.server import main, multitenant, pgcluster
    from edb.server.compiler_pool import pool

    def client_id(cluster):
        if not hasattr(cluster, "own_client_id"):
            cluster.own_client_id = pickle.dumps((os.urandom(8), cluster.get_runtime_params()))
        return cluster.own_client_id

    def call(worker, method, *args, **options):
        return plain_call(worker, (method, worker.current_client_id), *args, **options)

    plain_call = pool.MultiTenantWorker.call
    pool.MultiTenantWorker.call = call
    pgcluster.RemoteCluster.get_client_id = client_id
    multitenant.MultiTenantServer._get_backend_runtime_params = lambda _: params.get_default_runtime_params(tenant_id="nobody")
    pool.WORKER_PKG, pool.MultiTenantPool._worker_mod = "", "${LAUNCHER_MODULE}"
    main.main()

def run_compiler():
    from edb.server.compiler_pool import multitenant_worker as worker, worker_proc

    def handler_for(request):
        method, client_id = request
        if worker.INITED:
            params = pickle.loads(client_id)[1] if client_id else worker.BACKEND_RUNTIME_PARAMS
            object.__setattr__(worker.COMPILER.state, "backend_runtime_params", params)
        return worker.get_handler(method)

    worker_proc.main(handler_for)

run_compiler() if "--sockname" in sys.argv else run_server()
`;
