export const LAUNCHER_MODULE = "serve_tenants";
export const TENANTS_MOUNT = "/etc/gel/tenants";
/** Maps each TLS server name to a key of Gel's own file. */
export const NAMES_KEY = "names.json";

/**
 * A Python module that starts Gel's server, and its compilers, with three corrections to the multi-tenant mode of 7.1.
 *
 * - Gel compiles for every tenant as if it had a Postgres of its own, under the default tenant id. So `create branch`
 *   and `create role` would name another's databases and roles. Here each call to a compiler carries what the server
 *   knows of that tenant's Postgres, and a call without it gets an id that no data has.
 * - Gel has one name for a tenant. A second entry for the same data would not hear of the first one's migrations.
 * - `drop branch … force` hangs up on the clients of every branch of that name, whichever tenant has it.
 */
export const TENANT_LAUNCHER = `import json, os, pickle, sys

def run_server():
    from edb.pgsql import params
    from edb.server import main, multitenant, pgcluster, tenant
    from edb.server.compiler_pool import pool

    def client_id(cluster):
        if not hasattr(cluster, "own_client_id"):
            cluster.own_client_id = pickle.dumps((os.urandom(8), cluster.get_runtime_params()))
        return cluster.own_client_id

    def call(worker, method, *args, **options):
        return plain_call(worker, (method, worker.current_client_id), *args, **options)

    def reload_tenants(server):
        with open("${TENANTS_MOUNT}/${NAMES_KEY}") as file:
            server.tenant_by_name = json.load(file)
        return plain_reload(server)

    def choose_tenant(server, connection, name, context):
        return plain_choose(server, connection, name and server.tenant_by_name.get(name.lower(), ""), context)

    async def vacate(own, branch, close_frontend_conns=False):
        own.server.vacating = own
        await plain_vacate(own, branch, close_frontend_conns)

    def hang_up(server, branch):
        for client in [*server._binary_conns, *server._pgext_conns.values()]:
            if client.dbname == branch and client.tenant is server.vacating:
                client.request_stop()

    Server = multitenant.MultiTenantServer
    plain_call, plain_reload, plain_choose = pool.MultiTenantWorker.call, Server.reload_tenants, Server._sni_callback
    Server.reload_tenants, Server._sni_callback = reload_tenants, choose_tenant
    plain_vacate = tenant.Tenant.ensure_database_not_connected
    tenant.Tenant.ensure_database_not_connected, Server.request_stop_fe_conns = vacate, hang_up
    pool.MultiTenantWorker.call = call
    pgcluster.RemoteCluster.get_client_id = client_id
    Server._get_backend_runtime_params = lambda _: params.get_default_runtime_params(tenant_id="nobody")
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
